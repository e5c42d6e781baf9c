"""Read and run studies."""
