"""Drawings of a network: the flowsheet, the superstructure and the water Sankey, on one layout."""
