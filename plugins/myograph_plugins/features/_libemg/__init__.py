"""The features that `time_features` has under LibEMG's names. Only a graph that asks for one imports this."""
