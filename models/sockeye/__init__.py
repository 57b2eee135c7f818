"""The Fraser sockeye models of Xu, Liu, Fu and Holmes (2024)."""
