"""What FTPL agents share: arms kept in order, exact sampling, and true probabilities."""
