"""From a study and its log to a posterior: the model, then an engine, then the effects."""
