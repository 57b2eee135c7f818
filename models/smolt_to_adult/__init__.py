"""The age-structured smolt-to-adult forecast of Buhle, Zabel and Scheuerell."""
