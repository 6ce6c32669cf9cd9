"""CreditRisk+ loadings and sector variances from default counts (Giacomelli and Passalacqua)."""
