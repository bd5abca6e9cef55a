"""The second stage: from a sheet to a table with named columns and data rows, and who published it."""
