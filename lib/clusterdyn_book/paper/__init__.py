"""The paper's two experiments and its published values, which several chapters share."""
