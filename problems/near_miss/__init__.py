"""Umehara and McInnes: manoeuvres of clustered satellites that avoid near misses."""
