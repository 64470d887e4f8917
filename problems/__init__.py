"""What is solved: orbital mechanics, the papers' problems, the classics and case files."""
