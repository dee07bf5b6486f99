"""What the methods build on: their protocol, the shared record, the tree, tables and annealing."""
