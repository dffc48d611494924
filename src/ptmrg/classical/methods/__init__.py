"""The contraction methods. Each turns a site tensor into an endless series of growing blocks."""
