from pages.widgets.frame import choose_section, open_page
from pages.widgets.imputation.comparison import compare_methods
from pages.widgets.imputation.gaps import show_imputed, show_sensitivity

SECTIONS = {
    "The missing days": show_imputed,
    "What if they were worse?": show_sensitivity,
    "Compare methods": compare_methods,
}

visit = open_page("imputation", needs_fit=True)
SECTIONS[str(choose_section("imputation-section", list(SECTIONS)))](visit)
