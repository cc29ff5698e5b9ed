"""What the blocks are built from, and the flowgraphs behind the commands. All of it is private."""
