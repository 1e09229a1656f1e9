"""The programs for PFHub benchmark 2b: one conserved field and four order parameters."""
