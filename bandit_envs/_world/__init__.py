"""One round of an environment, as kernels: regimes, advice, attacks, noise and regret."""
