"""Exact times in decimals, one operation after another. Every schedule that is written comes from here."""
