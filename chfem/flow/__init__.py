"""The Navier-Stokes step of forms/flow.py. It takes φ and μ, and gives how fast φ moves."""
