"""The one way from records with named fields to nodes and links, whatever file they are from."""
