using System.Collections.Immutable;
using System.Text.Json;
using EpiMpc.Analysis;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.SecondOrder;
using EpiMpc.Analysis.Sensitivity;
using EpiMpc.CommandLine;
using EpiMpc.Reports.Analysis;
using EpiMpc.Reports.Pages;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Analysis;

/// <summary>The exact switching times, the second-order verdict, the sensitivities and the shadow prices.</summary>
internal sealed class CertificateFinding(Scenario scenario, Certificate certificate) : IFinding
{
    public IEnumerable<string> Text() => CertificateWords.Of(scenario, certificate);

    public IEnumerable<Section> Sections() => CertificateReport.Sections(scenario, certificate);

    public void Write(Utf8JsonWriter json)
    {
        WriteSwitching(json);
        SecondOrderVerdict result = certificate.SecondOrder;
        json.WriteStartObject("second_order");
        json.WriteString("verdict", result.Verdict.SnakeCase());
        json.WriteString("problem", result.Problem.SnakeCase());
        json.WriteString("test", result.Test.SnakeCase());
        json.WriteString("reason", result.Reason);
        json.Numbers("eigenvalues", [.. result.Eigenvalues]);
        json.WriteEndObject();

        json.WriteStartObject("sensitivities");
        foreach (ParameterSensitivity by in certificate.Sensitivities)
        {
            json.WriteStartObject(by.Parameter);
            json.Number("cost", by.Cost);
            json.Number("final_time", by.FinalTime);
            ByControl(json, "switching_times", by.SwitchingTimes);
            ByControl(json, "levels", by.Levels);
            json.WriteEndObject();
        }

        json.WriteEndObject();
        json.WriteStartArray("shadow_prices");
        foreach (ShadowPrice price in certificate.ShadowPrices)
        {
            json.WriteStartObject();
            json.WriteString("constraint", price.Limit);
            json.Number("price", price.Price);
            json.WriteString("words", CertificateWords.Worth(scenario, price));
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }

    private void WriteSwitching(Utf8JsonWriter json)
    {
        if (certificate.Switching is not { } best)
        {
            json.WriteNull("switching");
            return;
        }

        json.WriteStartObject("switching");
        json.Number("cost", best.Cost);
        json.Number("final_time", best.Arcs[0][^1].End);
        ByControl(json, "times", best.Arcs.Select(own => own.Skip(1).Select(arc => arc.Start)));
        ByControl(json, "levels",
            best.Arcs.Select(own => own.Where(arc => arc.Kind == ArcKind.Singular).Select(arc => arc.Level)));
        json.WriteEndObject();
    }

    private void ByControl(Utf8JsonWriter json, string name, IEnumerable<IEnumerable<double>> values) =>
        json.SeriesByName(name, scenario.ControlNames, [.. values.Select(own => own.ToImmutableArray())]);
}
