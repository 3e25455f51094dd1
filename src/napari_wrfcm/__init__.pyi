from .methods import METHODS as METHODS
from .segmentation.api import segment as segment
from .segmentation.result import Segmentation as Segmentation
from .metrics import Scores as Scores
from .metrics import evaluate as evaluate
from .noise import add_noise as add_noise
