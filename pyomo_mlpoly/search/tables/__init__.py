"""What elimination and bounded search share: exact integers, tables and orders."""
