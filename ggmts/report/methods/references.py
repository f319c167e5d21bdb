"""The works that the methods text may cite, by the words that cite them."""

REFERENCES = {
    "Belloni et al., 2014": "Belloni A, Chernozhukov V, Hansen C (2014). Inference on treatment "
    "effects after selection among high-dimensional controls. The Review of Economic Studies 81, "
    "608–650.",
    "Drton and Perlman": "Drton M, Perlman MD. A SINful approach to model selection for Gaussian "
    "concentration graphs.",
    "Freedman and Lane, 1983": "Freedman D, Lane D (1983). A nonstochastic interpretation of "
    "reported significance levels. Journal of Business & Economic Statistics 1, 292–298.",
    "Gramfort et al., 2013": "Gramfort A, et al. (2013). MEG and EEG data analysis with "
    "MNE-Python. Frontiers in Neuroscience 7, 267. doi:10.3389/fnins.2013.00267",
    "Holm, 1979": "Holm S (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6, 65–70.",
    "Kolar et al., 2014": "Kolar M, Liu H, Xing EP (2014). Graph estimation from multi-attribute "
    "data. Journal of Machine Learning Research 15, 1713–1750.",
    "Matsuda, 2006": "Matsuda Y (2006). A test statistic for graphical modelling of multivariate "
    "time series. Biometrika 93, 399–409.",
    "Pan et al., 2014": "Pan W, Kim J, Zhang Y, Shen X, Wei P (2014). A powerful and adaptive "
    "association test for rare variants. Genetics 197, 1081–1095.",
    "Pellegrini et al., 2023": "Pellegrini F, Delorme A, Nikulin V, Haufe S (2023). Identifying "
    "good practices for detecting inter-regional linear functional connectivity from EEG. "
    "NeuroImage 277, 120218.",
    "Tarone, 1990": "Tarone RE (1990). A modified Bonferroni method for discrete data. Biometrics "
    "46, 515–522.",
    "Tugnait, 2020": "Tugnait JK (2020). Deviance tests for graph estimation from multi-attribute "
    "Gaussian data. IEEE Transactions on Signal Processing. doi:10.1109/TSP.2020.3023575",
    "Wilson, 1927": "Wilson EB (1927). Probable inference, the law of succession, and statistical "
    "inference. Journal of the American Statistical Association 22, 209–212.",
    "Winkler et al., 2014": "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). "
    "Permutation inference for the general linear model. NeuroImage 92, 381–397. "
    "doi:10.1016/j.neuroimage.2014.01.060",
    "Wolstenholme and Walden, 2015": "Wolstenholme RJ, Walden AT (2015). An efficient approach to "
    "graphical modeling of time series. IEEE Transactions on Signal Processing 63, 3266–3276.",
    "Zalesky et al., 2010": "Zalesky A, Fornito A, Bullmore ET (2010). Network-based statistic: "
    "identifying differences in brain networks. NeuroImage 53, 1197–1207. "
    "doi:10.1016/j.neuroimage.2010.06.041",
}
