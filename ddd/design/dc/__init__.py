"""The paper's Algorithm 1 by cutting planes, without its full-size matrices."""
