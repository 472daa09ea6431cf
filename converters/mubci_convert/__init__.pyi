from mubci.comparison.compare import compare as compare
from mubci.evaluation.evaluate import evaluate as evaluate
from mubci.training.own_networks import TFLiteClassifier as TFLiteClassifier
from mubci.training.own_pipelines import convert as convert
from mubci.training.train import train as train

from .exporting import export as export
from .twin import Twin as Twin
