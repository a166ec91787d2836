"""One agent for every world: a master that follows whichever learner, or fixed arm, does best."""
