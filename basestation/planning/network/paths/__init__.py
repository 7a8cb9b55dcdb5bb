"""Tours on a network of paths: closed walks that may turn back anywhere."""
