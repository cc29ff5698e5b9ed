"""File and stream formats: channel matrices, recordings of samples and of signs, and ZeroMQ."""
