"""napari without its window, which takes longer to build and draw than most tests take to run."""

from functools import cached_property

import npe2
from napari.components import ViewerModel
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow


class Docks(QMainWindow):
    """Opens and closes panels as napari's window does."""

    def __init__(self, viewer):
        super().__init__()
        self.viewer, self.docked = viewer, {}
        self.resize(500, 800)
        self.show()

    def add_plugin_dock_widget(self, plugin, name):
        if name not in self.docked:
            widgets = npe2.PluginManager.instance().get_manifest(plugin).contributions.widgets
            [make] = [one.get_callable() for one in widgets if one.display_name == name]
            panel, frame = make(self.viewer), QDockWidget()
            frame.setWidget(panel.native)
            self.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, frame)
            self.docked[name] = frame, panel
        return self.docked[name]

    def remove_dock_widget(self, widget):
        [name] = [name for name, (_, panel) in self.docked.items() if panel.native is widget]
        frame, _ = self.docked.pop(name)
        widget.setParent(None)
        self.removeDockWidget(frame)
        frame.deleteLater()


class WindowlessViewer(ViewerModel):
    @cached_property
    def window(self):
        return Docks(self)

    def close(self):
        self.layers.clear()
        self.window.close()
        self.window.deleteLater()
