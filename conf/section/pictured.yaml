# For geometry=fitted3d: the picture's own solid fraction, or a weighed one.
_target_: foamexp.mechanics.section.Pictured
fraction: null  # solid volume / total volume; null: the picture's
