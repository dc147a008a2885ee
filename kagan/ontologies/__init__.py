"""What RDF, OWL and SKOS say of two graphs, and what follows from it for their matches.

A *term* is a class, a property or a concept. Any method aligns the graphs first. `revising` then rates the matches
of terms by what their names and axioms mean, and rules out what could not be true.
"""
