"""One reader for each format of other people. Each fills in a raw graph, and interprets little."""
