"""From scores to answers: assignment, joining, explanations and questions."""
