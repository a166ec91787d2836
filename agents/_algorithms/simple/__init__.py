"""Simple rules, for teaching and as marks to beat."""
