"""The eight experiments of Brenner, Diegel and Sung. published.csv holds their tables."""
