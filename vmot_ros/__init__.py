"""Multi-object tracking across a sensor network with no fusion centre."""

from pkgutil import extend_path

# In a checkout, the generated vmot_ros.msg lies in another folder of the same package name.
__path__ = extend_path(__path__, __name__)
