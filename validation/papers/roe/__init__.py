"""The relative-element paper's schemes, and the primer vector's bound."""
