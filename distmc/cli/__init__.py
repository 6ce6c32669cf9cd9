"""Arguments and printing only. Commands import the numerical libraries when they run."""
