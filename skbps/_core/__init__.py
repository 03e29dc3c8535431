"""What agents and combiners share: checks of input, time order, and lists of named agents."""
