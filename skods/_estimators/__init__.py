"""scikit-learn's interface. No numerical loop lives here."""
