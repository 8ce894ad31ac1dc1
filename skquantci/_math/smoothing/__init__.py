"""What the bootstrap and the likelihood share: kernels, scales and warps."""
