"""What a problem is made of. Each thing is found once, and presolve, methods and transformations ask here."""
