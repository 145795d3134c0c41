"""Reading and writing: pictures, cubes, masks, spectra and tables."""
