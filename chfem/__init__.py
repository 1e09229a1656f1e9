"""A fast Cahn-Hilliard simulator on FEniCSx."""
