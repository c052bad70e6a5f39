"""From the columns that users have to a checked numeric design."""
