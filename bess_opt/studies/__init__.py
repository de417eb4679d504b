"""One module for each study, and what they share. A study wires models to solvers."""
