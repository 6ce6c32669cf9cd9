"""Repo books, which lose when a counterparty and the issuer of its collateral both fail."""
