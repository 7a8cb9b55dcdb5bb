"""The simulated annealing of tours and routes that `best` rests on. Its inner loops are compiled."""
