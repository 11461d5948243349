"""Load an integrand from a file, a module, a formula or a server."""
