"""HDF5, NumPy files and archives."""
