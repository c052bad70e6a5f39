"""What GWR settles before it is solved: the bandwidths, θ and the robust weights."""
