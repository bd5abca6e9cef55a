"""The numerical study of Badings, Hartmanns, Jansen and Suilen (2021), run on this model."""
