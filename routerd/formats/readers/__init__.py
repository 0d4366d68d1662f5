"""One reader for each format of other people. Each fills in a sketch, and interprets little."""
