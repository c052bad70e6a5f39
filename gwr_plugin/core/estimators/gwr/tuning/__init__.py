"""The parameters that GWR chooses before it is solved: the bandwidths, θ and the robust weights."""
