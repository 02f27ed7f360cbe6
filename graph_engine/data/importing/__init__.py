"""From the files that the UN, IHME and Spectrum give out to the tables that models read."""
