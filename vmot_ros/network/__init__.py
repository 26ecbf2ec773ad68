"""The graph, the fusion schemes, and the Agent that runs them."""
