"""What a model family offers to the study, the engine and the analysis."""
