"""The works that a fit's methods cite."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ... import __version__

# Each is found by its first author and its year.
REFERENCES = (
    "Anselin, L. (1988). Spatial Econometrics: Methods and Models. Dordrecht: Kluwer.",
    "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical and powerful approach to "
    "multiple testing. Journal of the Royal Statistical Society, Series B, 57(1), 289–300.",
    "Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations. Journal of the Royal Statistical Society, "
    "Series B, 26(2), 211–252.",
    "da Silva, A. R. and Fotheringham, A. S. (2016). The multiple testing issue in geographically weighted regression. "
    "Geographical Analysis, 48(3), 233–247.",
    "da Silva, A. R. and Rodrigues, T. C. V. (2014). Geographically weighted negative binomial regression: "
    "incorporating overdispersion. Statistics and Computing, 24(5), 769–783.",
    "Duan, N. (1983). Smearing estimate: a nonparametric retransformation method. Journal of the American Statistical "
    "Association, 78(383), 605–610.",
    "Dupont, E., Wood, S. N. and Augustin, N. H. (2022). Spatial+: a novel approach to spatial confounding. "
    "Biometrics, 78(4), 1279–1290.",
    "Fotheringham, A. S., Brunsdon, C. and Charlton, M. (2002). Geographically Weighted Regression: The Analysis of "
    "Spatially Varying Relationships. Chichester: Wiley.",
    "Fotheringham, A. S., Yang, W. and Kang, W. (2017). Multiscale geographically weighted regression (MGWR). Annals "
    "of the American Association of Geographers, 107(6), 1247–1265.",
    "Gelfand, A. E., Kim, H.-J., Sirmans, C. F. and Banerjee, S. (2003). Spatial modeling with spatially varying "
    "coefficient processes. Journal of the American Statistical Association, 98(462), 387–396.",
    f"GWR Toolbox developers (no date). GWR Toolbox for QGIS, version {__version__}. Computer software.",
    "Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of Statistics, "
    "6(2), 65–70.",
    "Huang, B., Wu, B. and Barry, M. (2010). Geographically and temporally weighted regression for modeling "
    "spatio-temporal variation in house prices. International Journal of Geographical Information Science, 24(3), "
    "383–401.",
    "McCullagh, P. and Nelder, J. A. (1989). Generalized Linear Models, 2nd edition. London: Chapman and Hall.",
    "Minka, T. P. (2001). Expectation propagation for approximate Bayesian inference. Proceedings of the 17th "
    "Conference on Uncertainty in Artificial Intelligence, 362–369.",
    "Mundlak, Y. (1978). On the pooling of time series and cross section data. Econometrica, 46(1), 69–85.",
    "Murakami, D. and Griffith, D. A. (2019). Spatially varying coefficient modeling for large datasets: eliminating N "
    "from spatial regressions. Spatial Statistics, 30, 39–64.",
    "Nakaya, T., Fotheringham, A. S., Brunsdon, C. and Charlton, M. (2005). Geographically weighted Poisson regression "
    "for disease association mapping. Statistics in Medicine, 24(17), 2695–2717.",
    "Papke, L. E. and Wooldridge, J. M. (1996). Econometric methods for fractional response variables with an "
    "application to 401(k) plan participation rates. Journal of Applied Econometrics, 11(6), 619–632.",
    "Tobin, J. (1958). Estimation of relationships for limited dependent variables. Econometrica, 26(1), 24–36.",
    "Vecchia, A. V. (1988). Estimation and model identification for continuous spatial processes. Journal of the Royal "
    "Statistical Society, Series B, 50(2), 297–312.",
    "Wang, N., Mei, C.-L. and Yan, X.-D. (2008). Local linear estimation of spatially varying coefficient models: an "
    "improvement on the geographically weighted regression technique. Environment and Planning A, 40(4), 986–1005.",
)


def references_in(paragraphs: Iterable[str], version: str = __version__) -> list[str]:
    """Return the works that these paragraphs cite, in alphabetical order. `version` is that which made the fit."""
    text, cited = " ".join(paragraphs), []
    for reference in REFERENCES:
        author, year = re.split(r",| \(", reference)[0], reference.partition("(")[2].partition(")")[0]
        if re.search(rf"{author}[^\d.;]*{year}", text):
            cited.append(reference.replace(__version__, version))
    return cited
