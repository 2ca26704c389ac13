"""Box-Jenkins models, fitted by the prediction-error method and chosen by the BIC."""
