using System.Net;
using System.Security.Cryptography;
using System.Text;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;

namespace EpiMpc.Reports.Pages;

/// <summary>Writes a report as one HTML file. Its security policy lets it load nothing and run only its own script.</summary>
internal sealed class ReportPage(TextWriter page)
{
    private const int MostCharts = 64;
    private const int MostRows = 500;
    private int _charts;

    public void Write(Report report, Provenance provenance)
    {
        string script = Resource("report.js");
        string name = Text(report.Scenario.Name);
        string scriptHash = Convert.ToBase64String(SHA256.HashData(Encoding.UTF8.GetBytes(script)));
        string policy = $"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{scriptHash}'";
        page.Write($"""
            <!DOCTYPE html>
            <html lang="en">
            <head>
            <meta charset="utf-8">
            <meta name="viewport" content="width=device-width, initial-scale=1">
            <meta http-equiv="Content-Security-Policy" content="{policy}">
            <title>{name} - EpiMpc</title>
            <style>{Resource("report.css")}</style>
            </head>
            <body>

            """);
        Write(report.Scenario, report.Brief ?? Brief.Plain([.. report.Answer, .. provenance.Notes]));
        page.WriteLine("<main>");
        foreach (Section section in report.Sections)
        {
            Write(section);
        }

        if (report.Brief is not null)
        {
            Write(Section.InWords("In detail", report.Answer));
            Write(Section.InWords("Warnings", provenance.Notes));
        }

        Write(report.Scenario, provenance);
        page.WriteLine($"</main>\n<script>{script}</script>\n</body>\n</html>");
    }

    public void Write(Scenario scenario, Brief brief)
    {
        page.WriteLine($"<header class=\"lead\">\n<p class=\"scenario\">{Text(scenario.Name)}</p>");
        page.WriteLine($"<h1>{Text(brief.Headline)}</h1>");
        foreach (Remark remark in brief.Remarks)
        {
            page.WriteLine($"<p{(remark.IsAlert ? " class=\"alert\"" : "")}>{Text(remark.Text)}</p>");
        }

        page.WriteLine("<div class=\"brief\">");
        if (brief.Chart is { } chart)
        {
            page.WriteLine(Figure(chart, brief.Caption, isLead: true));
        }

        if (brief.Table is { } table)
        {
            Write(table);
        }

        page.WriteLine($"</div>\n<p class=\"aside\">{Text(scenario.Description ?? "")}</p>\n</header>");
    }

    public void Write(Section section)
    {
        Chart[] charts = [.. section.Charts.Take(MostCharts + 1)];
        Cell[][] rows = [.. section.Table?.Rows.Take(MostRows + 1) ?? []];
        if (charts.Length + rows.Length + section.Sentences.Count == 0)
        {
            return;
        }

        string rest = charts.Length > MostCharts || rows.Length > MostRows
            ? " These are the first; the CSV files have them all."
            : "";
        page.WriteLine($"<section>\n<h2>{Text(section.Heading)}</h2>\n<p class=\"aside\">{Text(section.Explanation)}{rest}</p>");
        foreach (string sentence in section.Sentences)
        {
            page.WriteLine($"<p>{Text(sentence)}</p>");
        }

        // Totals come first, and heat maps, which are of other heights, in rows of their own.
        foreach (IGrouping<bool, Chart> kind in charts.Take(MostCharts)
            .GroupBy(chart => chart.Map is not null).OrderBy(k => k.Key))
        {
            page.WriteLine("<div class=\"charts\">");
            foreach (Chart chart in kind.SelectMany(Panels))
            {
                page.WriteLine(Figure(chart, "", isLead: false));
            }

            page.WriteLine("</div>");
        }

        if (rows.Length > 0)
        {
            page.WriteLine($"<div class=\"scroll\"><table>\n{Row("th", section.Table!.Headings)}");
            foreach (Cell[] row in rows.Take(MostRows))
            {
                page.WriteLine(Row("td", row.Select(cell => cell.ToString())));
            }

            page.WriteLine("</table></div>");
        }

        page.WriteLine("</section>");
    }

    private static IEnumerable<Chart> Panels(Chart chart) =>
        chart.Map?.Panels().Select(panel => chart with { Map = panel }) ?? [chart];

    private string Figure(Chart chart, string caption, bool isLead)
    {
        string id = $"chart{++_charts}";
        return $"<figure id=\"{id}\">{ChartSvg.Render(chart, id, isLead)}"
            + $"<figcaption>{Text(caption)} <button type=\"button\">Save as SVG</button></figcaption></figure>";
    }

    private void Write(BriefTable table)
    {
        page.WriteLine($"<div class=\"outcomes\"><div class=\"scroll\"><table>\n{Row("th", [table.Title, .. table.Columns])}");
        foreach (BriefRow row in table.Rows)
        {
            IEnumerable<string> cells =
                row.Figures.Select(figure => $"<td><b>{Text(figure.Value)}</b> <small>{Text(figure.Bracketed)}</small></td>");
            page.WriteLine($"<tr><td>{Text(row.Name)}</td>{string.Concat(cells)}</tr>");
        }

        page.WriteLine($"</table></div>\n<p>{Text(table.Note)}</p></div>");
    }

    private void Write(Scenario scenario, Provenance provenance)
    {
        string[] overrides = [.. scenario.Overrides.Select(entry => $"{entry.Key} = {UserText.Number(entry.Value)}")];
        page.WriteLine($"""
            <section>
            <h2>To make this report again</h2>
            <dl>
            <dt>Command</dt><dd><code>{Text(provenance.Command)}</code></dd>
            <dt>Scenario</dt><dd>{Text(scenario.Origin)}</dd>
            <dt>Overrides</dt><dd>{Text(overrides.Length > 0 ? string.Join(", ", overrides) : "none")}</dd>
            <dt>Seed</dt><dd>{(provenance.Seed is { } seed ? $"{seed}" : "none: the same inputs give the same result")}</dd>
            <dt>Version</dt><dd>EpiMpc {Text(provenance.Version)}</dd>
            </dl>
            <details><summary>The scenario file</summary><pre>{Text(scenario.Text)}</pre></details>
            </section>
            """);
    }

    private static string Row(string tag, IEnumerable<string> cells) =>
        $"<tr>{string.Concat(cells.Select(cell => $"<{tag}>{Text(cell)}</{tag}>"))}</tr>";

    private static string Text(string text) => WebUtility.HtmlEncode(text);

    public static string Resource(string name)
    {
        using var reader = new StreamReader(typeof(ReportPage).Assembly.GetManifestResourceStream(name)!);
        return reader.ReadToEnd();
    }
}
