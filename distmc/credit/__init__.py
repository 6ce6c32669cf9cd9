"""Default models, and the losses of credit portfolios."""
