"""Pure functions of arrays: filters, samplers and likelihoods. No pandas, no scikit-learn."""
