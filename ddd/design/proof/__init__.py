"""Global optimality by branch and bound."""
