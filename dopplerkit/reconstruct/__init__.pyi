from .flags import Flag as Flag
from .formulas import five_beam as five_beam
from .formulas import heterogeneity as heterogeneity
from .formulas import two_beam as two_beam
from .models import Parameter as Parameter
from .models import WindModel as WindModel
from .rotor import rotor_equivalent_wind_speed as rotor_equivalent_wind_speed
from .spinner import spinner_anemometer as spinner_anemometer
