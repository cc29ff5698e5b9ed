"""A reliable link between two nodes. The downlink shares its ARQ and its rate control."""
