"""The panels' style sheets."""

# JupyterLab takes a key that is typed on a list, a slider or a button for one of its shortcuts, and x cuts the cell.
# A widget cannot run a script, but a style can when it loads. Keys such as Ctrl-S and Shift-Enter still pass.
KEEP_KEYS = """<style onload="this.closest('.cgrasp-panel').onkeydown = event => {
    const isCommand = event.ctrlKey || event.metaKey || event.altKey || event.shiftKey && event.key === 'Enter';
    if (!isCommand && event.key !== 'Escape') event.stopPropagation();
}">
.cgrasp-panel > .widget-html:has(style) { display: none; }
"""

# The still is hidden while the panel below it is alive. Once the panel is dead, its error message is hidden instead.
STILL = """<style>
.jp-OutputArea-child:has(.cgrasp-still):has(+ * .cgrasp-panel) { display: none; }
.jp-OutputArea-child:has(.cgrasp-still) + :not(:has(.cgrasp-panel)) .jupyter-widgets { display: none; }
</style>
<p class="cgrasp-still">This is a still picture. To use the panel, choose <i>Run ▸ Run All Cells</i>.</p>
"""

# The controls, the table and the picture must fit on a laptop's screen, under the notebook's title.
# So on a short screen the title of notebook 5 is smaller, and the picture takes the height that is left.
# The table's columns have widths, so that they hold still. The signs of work are delayed, so that they do not flicker.
EXPLORER = """
.cgrasp-explorer .widget-html-content { line-height: 1.3; min-width: 0; }
.cgrasp-explorer .widget-hbox { flex-flow: row wrap; gap: 0 4px; flex-shrink: 0; }
.cgrasp-explorer .widget-label { width: auto; }
.cgrasp-explorer .widget-readout { min-width: 34px; }
.cgrasp-explorer .widget-hbox > * { width: 235px; }
.cgrasp-explorer .widget-hbox > .jupyter-button { width: auto; }
.cgrasp-explorer .widget-hbox > .widget-slider { flex: 1 1 170px; width: auto; }
.cgrasp-explorer .widget-hbox > .cgrasp-max_dir_to_try { flex-basis: 230px; }
.cgrasp-explorer .widget-hbox > .cgrasp-demand { width: 190px; }
.cgrasp-explorer .widget-hbox > .cgrasp-demand-slider { flex-basis: calc(100% - 370px); }
.cgrasp-explorer .widget-hbox > .cgrasp-reading { flex: 1 1 480px; }
.cgrasp-explorer .widget-hbox:has(.cgrasp-reading :disabled) { display: none; }
.cgrasp-explorer .cgrasp-more:not(.mod-active) + .widget-hbox { display: none; }
.cgrasp-explorer table { border-collapse: collapse; width: 100%; max-width: 1050px; font-size: 12px; }
.cgrasp-explorer :is(th, td) { padding: 0 6px 0 0; text-align: left; }
.cgrasp-explorer th { border-bottom: 1px solid var(--jp-border-color1, grey); }
.cgrasp-explorer td:first-child { overflow-wrap: anywhere; }
.cgrasp-numbers .widget-html-content { overflow-x: auto; }
.cgrasp-numbers td { height: 2.6em; }
.cgrasp-numbers th:first-child { min-width: 190px; }
.cgrasp-numbers th:nth-child(2) { width: 9.5%; }
.cgrasp-numbers th:is(:nth-child(4), :nth-child(5), :nth-child(6)) { width: 8.5%; }
.cgrasp-numbers th:is(:nth-child(3), :nth-child(7), :nth-child(8)) { width: 12.3%; }
.cgrasp-explorer > .widget-vbox { max-height: max(320px, 100vh - 330px); }
.cgrasp-explorer > .widget-vbox > .widget-html { flex-shrink: 0; margin-block: 0; }
.cgrasp-explorer img { max-width: min(100%, 1050px); min-height: 170px; margin: 0; }
.cgrasp-explorer img { object-fit: contain; object-position: left; }
.cgrasp-explorer .widget-html:has(> :last-child:empty) { display: none; }
.cgrasp-explorer:has(.cgrasp-explanation table) img { display: none; }
.cgrasp-explorer > .widget-vbox > .cgrasp-explanation { flex-shrink: 1; min-height: 60px; overflow-y: auto; }
.cgrasp-explanation .widget-html-content { align-self: start; }
.cgrasp-explanation table { line-height: 1.15; }
.cgrasp-explanation th { position: sticky; top: 0; background: var(--jp-layout-color0, white); }
.cgrasp-explanation th:nth-child(3) { width: 21%; }
.cgrasp-explanation th:nth-child(6) { width: 18%; }
.cgrasp-explanation th:nth-child(7) { width: 15.5%; }
.cgrasp-explanation th:is(:nth-child(2), :nth-child(4), :nth-child(5)) { width: 11.5%; }
.cgrasp-explanation tr:has(td:nth-child(5):empty) { background: #0072B233; }
.cgrasp-explorer code { display: block; white-space: pre-wrap; font-size: 11px; user-select: all; margin-top: 4px; }
.cgrasp-explorer code { overflow-wrap: anywhere; }
.cgrasp-explorer [role=alert] { border-left: 4px solid #D55E00; padding: 6px 10px; }
.cgrasp-explorer .widget-html:has([role=status]) { position: absolute; top: 220px; left: 40%; z-index: 1; }
.cgrasp-explorer [role=status] { padding: 6px 10px; background: var(--jp-layout-color2, white); }
.cgrasp-explorer [role=status] { font-weight: bold; animation: cgrasp-appear 0s 0.25s backwards; }
.cgrasp-explorer:has([role=status]) img { opacity: 0.45; transition: opacity 0.2s 0.25s; }
.cgrasp-explorer .fa-spin { animation-delay: 0.25s; }
@media (max-height: 760px) {
    .jp-Notebook:has(.cgrasp-explorer) h1:has([href$="The-explorer"]) { font-size: 18px; margin: 0 !important; }
    .jp-Notebook:has(.cgrasp-explorer) h1:has([href$="The-explorer"]) + p { margin: 0; }
}
@keyframes cgrasp-appear { from { opacity: 0; } }
"""
