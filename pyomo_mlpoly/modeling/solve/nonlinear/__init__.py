"""The route for terms that no lifting makes linear: SCIP gets them as they are, beside the lifted rest."""
