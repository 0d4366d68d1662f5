"""Reading the files that users write: topologies and router configs."""
