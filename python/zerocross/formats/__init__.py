"""File and stream formats: channel matrices, I/Q samples, SigMF, sign recordings and ZeroMQ."""
