"""The graph in memory and the compiled moves on it. They see arrays and a random stream."""
