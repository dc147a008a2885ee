"""The adversarial loop of Qu, Tang and Bengio (2019)."""
